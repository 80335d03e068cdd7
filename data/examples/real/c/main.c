int print_file(const char *path);

int main(void)
{
	return print_file(GREETING);
}
