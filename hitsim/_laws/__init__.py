"""Finding the law of a problem, and making laws from laws."""
