"""The models. A subclass of `Problem` with a `name`, in any module here, is found by itself."""
