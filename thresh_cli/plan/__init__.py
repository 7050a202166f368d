"""Before any work: the job, the inputs that the arguments mean, and every output's name."""
