"""American and Bermudan options: one method a file."""
