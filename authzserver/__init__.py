"""The Django project, and the apps that every protocol shares."""
