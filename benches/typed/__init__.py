"""Typed harnesses beside a plain one."""
