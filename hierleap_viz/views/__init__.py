"""The dashboard: small Viewers over one store."""
