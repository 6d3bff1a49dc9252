"""What campaigns and their targets share: the target protocol, observations and the campaign file."""
