"""What the operating system and the launcher offer: limits, durable files, signals."""
