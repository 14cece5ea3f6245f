"""Private: a file for each public function, named after it, and the steps that they share."""
