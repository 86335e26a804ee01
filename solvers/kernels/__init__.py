"""Compiled forms of the methods: the same iterates for less work. Imported only when used."""
