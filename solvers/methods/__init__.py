"""The methods in plain form. A named subclass of `Method` in any module here is found by itself."""
