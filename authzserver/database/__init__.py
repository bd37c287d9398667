"""How workers reach the database, and what they do when it stops answering."""
