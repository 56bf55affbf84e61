"""What happens outside ledd. Each source is imported only when something needs it."""
