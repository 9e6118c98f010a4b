"""The configuration model, the published tables' schemas and the words they share."""
