"""What a user asks for: the equation, its solution and its accuracy."""
