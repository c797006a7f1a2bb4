"""From a file's bytes to sheets of text: archives, encodings, workbooks and size limits."""
