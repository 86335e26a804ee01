"""What a method works on: a `Split` into two blocks, or any number of `Blocks`."""
