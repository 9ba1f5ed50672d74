"""Making mappings from landmark pairs."""
