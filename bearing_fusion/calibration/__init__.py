"""What is known of each sensor: its noise, turn, shift and delay."""
