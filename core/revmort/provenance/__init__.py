"""What a result rests on, and what a reader should know about that."""
