"""Living plans: where each one stands, the changes that users make, and planning again."""
