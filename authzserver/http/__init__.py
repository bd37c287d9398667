"""The thin WSGI path, which answers decision routes without Django's request machinery."""
