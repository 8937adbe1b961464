"""Many chains on a GPU: a model of their cost, and a timing for those who have a card."""
