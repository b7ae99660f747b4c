"""What every model gives the methods. The models themselves are one level up, a file each."""
