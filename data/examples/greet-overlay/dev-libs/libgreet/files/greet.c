#include <stdio.h>

#include "greet.h"

void greet(const char *name)
{
	printf("Hello, %s.\n", name);
}

#ifdef SHOUT
void greet_loudly(const char *name)
{
	printf("HELLO, %s!\n", name);
}
#endif
