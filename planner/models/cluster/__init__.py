"""A load-sharing cluster of servers that age with the work they do."""
