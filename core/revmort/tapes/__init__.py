"""A lender's loans once they have been read, and how they are brought up to date."""
