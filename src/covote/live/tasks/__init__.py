"""What the team works on: a browser task that covote runs, or a task of the lab's own."""
