"""`dielastic emit`: a model as one source file. The physics is in the program, and these add only what callers need."""
