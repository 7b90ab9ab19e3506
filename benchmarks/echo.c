/* The floor of the reaction benchmark: sends back what it gets. echo PTY, or echo STATE COMMAND. */
#include <fcntl.h>
#include <stddef.h>
#include <unistd.h>

/* Declared here, since it links against the library in pyzmq's wheel, which has no headers. */
void *zmq_ctx_new(void), *zmq_socket(void *, int);
int zmq_connect(void *, const char *), zmq_setsockopt(void *, int, const void *, size_t);
int zmq_recv(void *, void *, size_t, int), zmq_send(void *, const void *, size_t, int);
enum { PUB = 1, SUB = 2, SUBSCRIBE = 6 };

int main(int argc, char **argv) {
    char data[4096];
    long size;
    if (argc == 2) {
        int port = open(argv[1], O_RDWR | O_NOCTTY);
        while ((size = read(port, data, sizeof data)) > 0 && write(port, data, size) > 0) {}
        return 0;
    }
    void *context = zmq_ctx_new(), *in = zmq_socket(context, SUB), *out = zmq_socket(context, PUB);
    zmq_setsockopt(in, SUBSCRIBE, "", 0);
    zmq_connect(in, argv[1]);
    zmq_connect(out, argv[2]);
    while ((size = zmq_recv(in, data, sizeof data, 0)) >= 0) zmq_send(out, data, size, 0);
    return 0;
}
