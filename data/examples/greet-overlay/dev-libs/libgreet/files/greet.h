void greet(const char *name);
void greet_loudly(const char *name);
