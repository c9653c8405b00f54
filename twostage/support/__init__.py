"""Small tools that know nothing of the method: arguments, names, text, files and limits."""
