"""What happens outside ledd. A source imports its library only once it is needed."""
