"""What is computed for the output alone. Each is a process that changes nothing."""
