"""Byte streams to and from devices and servers. Nothing here makes its caller wait."""
