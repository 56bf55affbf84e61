/* Opens a file as UPower does and reads at once. Exits 0 if it found a text, 1 if not, 2 on an error. */
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

int main(int argc, char **argv)
{
	char text[64];
	int fd = argc == 2 ? open(argv[1], O_RDWR) : -1;
	ssize_t size = fd < 0 ? -1 : read(fd, text, sizeof(text));

	if (size < 0) {
		perror("first_read");
		return 2;
	}
	return size == 0;
}
