"""Random numbers, and the arithmetic that turns them into paths at vector speed."""
