"""The routes by which `auto` reaches an optimum, and proves it on the full problem."""
