"""What a record came to: events, sizes and remarks."""
