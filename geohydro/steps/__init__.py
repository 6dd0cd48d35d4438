"""One public function for each job. A step knows its arguments and nothing else, and returns a frozen result."""
