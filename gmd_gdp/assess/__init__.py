"""Is this given plan safe?"""
