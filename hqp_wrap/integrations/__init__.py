"""hqp-wrap from inside other libraries. Import the module that you need."""
