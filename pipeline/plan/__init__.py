"""From a sweep file to a list of runs, and the recipes from which a worker builds each one."""
