"""Many files or arrays as one signal: finding them, ordering them, matching their channels and joining them."""
