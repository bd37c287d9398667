"""The admin console: Django's admin, with django-unfold, at /admin/."""
