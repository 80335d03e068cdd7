#include <greet.h>

int main(void)
{
	/* libgreet has this function only with USE=shout. */
	greet_loudly("world");
	return 0;
}
