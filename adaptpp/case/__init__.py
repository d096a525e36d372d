"""What users state: equations, fields, cases and options. Nothing here needs a mesh."""
