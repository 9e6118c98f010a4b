"""The one reader of users' tables, whatever their format."""
