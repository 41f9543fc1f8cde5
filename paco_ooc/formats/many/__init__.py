"""Many files or arrays as one signal: finding them, ordering them and joining them."""
