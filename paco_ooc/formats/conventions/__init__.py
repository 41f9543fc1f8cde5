"""What attributes and neighbouring arrays say of an array in a container: its times, its marks and its labels."""
