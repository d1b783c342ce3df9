"""Which constraints cannot hold together?"""
