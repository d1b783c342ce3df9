"""How does a conflict or a mend read, on a screen or a page?"""
