"""What runs a batch: the base of every method, the loop, recording and stopping."""
