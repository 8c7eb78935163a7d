"""The world a loan lives in: the clock, the state graph, keyed draws and the economy."""
