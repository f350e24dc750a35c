"""The tabs other than Watch."""
