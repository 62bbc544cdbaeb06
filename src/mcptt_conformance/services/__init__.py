"""The servers that a client needs before it places a call: sign-in, documents and keys."""
