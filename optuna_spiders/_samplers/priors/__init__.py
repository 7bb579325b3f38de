"""The `prior=` option: from what the user gives to the density that the search sees."""
