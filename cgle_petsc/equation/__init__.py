"""What users state: the equation and its parameters, and the numbers that follow from them."""
