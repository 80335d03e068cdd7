#include <stdio.h>

int print_file(const char *path)
{
	FILE *file = fopen(path, "r");
	if (!file) {
		perror(path);
		return 1;
	}
	for (int character; (character = fgetc(file)) != EOF;)
		putchar(character);
	return fclose(file);
}
