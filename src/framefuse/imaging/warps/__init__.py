"""Reading images between their pixels, and moving them."""
