/* A client of the binary route on plain POSIX sockets: the template for C and Fortran solvers.
 *
 *     cc -O2 examples/client.c -o client && ./client 127.0.0.1 8000 laminate
 *
 * It assumes a little-endian machine. It sends DIELASTIC_API_KEY if that is set.
 */
#define _POSIX_C_SOURCE 200809L
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/socket.h>
#include <unistd.h>

/* A socket that serves any number of calls, or -1. */
int dielastic_connect(const char *host, const char *port) {
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM}, *found;
    int fd = -1, on = 1;
    if (getaddrinfo(host, port, &hints, &found)) return -1;
    for (struct addrinfo *each = found; each && fd < 0; each = each->ai_next) {
        fd = socket(each->ai_family, each->ai_socktype, 0);
        if (fd >= 0 && connect(fd, each->ai_addr, each->ai_addrlen)) close(fd), fd = -1;
    }
    freeaddrinfo(found);
    /* Without this, each small request waits 40 ms for an acknowledgement. */
    if (fd >= 0) setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    return fd;
}

static int send_all(int fd, const void *data, size_t size) {
    for (ssize_t sent; size; data = (const char *)data + sent, size -= sent)
        if ((sent = send(fd, data, size, MSG_NOSIGNAL)) <= 0) return 0;
    return 1;
}

static int receive_all(int fd, void *data, size_t size) {
    for (ssize_t got; size; data = (char *)data + got, size -= got)
        if ((got = recv(fd, data, size, 0)) <= 0) return 0;
    return 1;
}

static size_t header_value(const char *head, const char *name) {
    for (const char *line = head; (line = strchr(line, '\n')); line++)
        if (!strncasecmp(line + 1, name, strlen(name))) return strtoull(line + 1 + strlen(name), NULL, 10);
    return 0;
}

/* Arrays are row-major: F[n][3][3], d0[n][3], P[n][3][3], e0[n][3], tangent[n][12][12], in_range[n].
 * To give the field instead, swap "d0" and "e0" in the JSON.
 *
 * Returns 200, or the HTTP status of a refusal with its JSON in `message`: after 422 cut the load step, and after 503
 * wait a second. Returns -1 if the connection failed. After anything but 200, close the socket and connect again.
 */
int dielastic_evaluate(int fd, const char *model, size_t n, const double *F, const double *d0, double *P, double *e0,
                       double *tangent, unsigned char *in_range, char message[4096]) {
    const char *key = getenv("DIELASTIC_API_KEY");
    char json[1024], head[4096];
    size_t json_size = snprintf(json, sizeof json,
        "{\"inputs\":["
        "{\"name\":\"F\",\"shape\":[%zu,3,3],\"datatype\":\"FP64\",\"parameters\":{\"binary_data_size\":%zu}},"
        "{\"name\":\"d0\",\"shape\":[%zu,3],\"datatype\":\"FP64\",\"parameters\":{\"binary_data_size\":%zu}}],"
        "\"outputs\":[{\"name\":\"P\"},{\"name\":\"e0\"},{\"name\":\"tangent\"},{\"name\":\"in_range\"}],"
        "\"parameters\":{\"binary_data_output\":true}}", n, 72 * n, n, 24 * n);
    size_t size = snprintf(head, sizeof head,
        "POST /v2/models/%s/infer HTTP/1.1\r\nHost: dielastic\r\nAuthorization: Bearer %s\r\n"
        "Inference-Header-Content-Length: %zu\r\nContent-Length: %zu\r\n\r\n%s",
        model, key ? key : "none", json_size, json_size + 96 * n, json);
    strcpy(message, "the connection failed, or the reply is malformed");
    if (size >= sizeof head || !send_all(fd, head, size) || !send_all(fd, F, 72 * n) || !send_all(fd, d0, 24 * n))
        return -1;

    for (size = 0; size < 4 || memcmp(head + size - 4, "\r\n\r\n", 4); size++)
        if (size == sizeof head - 1 || !receive_all(fd, head + size, 1)) return -1;
    head[size] = 0;
    int status = -1;
    sscanf(head, "HTTP/%*s %d", &status);
    size_t total = header_value(head, "Content-Length:");
    json_size = status == 200 ? header_value(head, "Inference-Header-Content-Length:") : total < 4096 ? total : 4095;
    if (json_size >= 4096 || (status == 200 && total != json_size + (72 + 24 + 1152 + 1) * n)) return -1;
    if (!receive_all(fd, head, json_size)) return -1;
    head[json_size] = 0;

    /* The tensors follow in the order in which they were asked for. */
    if (status == 200 && !(receive_all(fd, P, 72 * n) && receive_all(fd, e0, 24 * n) &&
                           receive_all(fd, tangent, 1152 * n) && receive_all(fd, in_range, n)))
        return -1;
    strcpy(message, head);
    return status;
}

static void print(const char *name, const double *values, int count) {
    printf("%s", name);
    for (int at = 0; at < count; at++) printf(" %.17g", values[at]);
    printf("\n");
}

int main(int count, char **arguments) {
    if (count != 4) return fprintf(stderr, "usage: %s HOST PORT MODEL\n", arguments[0]), 2;
    int fd = dielastic_connect(arguments[1], arguments[2]);
    if (fd < 0) return fprintf(stderr, "cannot connect to %s:%s\n", arguments[1], arguments[2]), 1;

    double F[2 * 9] = {1.1, 0.2, 0, 0, 1, 0, 0, 0, 0.91, 3, 0, 0, 0, 1, 0, 0, 0, 1};
    double d0[2 * 3] = {0, 0, 0.5, 0.1, 0, 0}, P[2 * 9], e0[2 * 3], tangent[2 * 144];
    unsigned char in_range[2];
    char message[4096];
    for (int step = 0; step < 2; step++, d0[2] *= 2) {
        int status = dielastic_evaluate(fd, arguments[3], 2, F, d0, P, e0, tangent, in_range, message);
        if (status != 200) return fprintf(stderr, "%d: %s\n", status, message), 1;
        print("P", P, 2 * 9);
        print("e0", e0, 2 * 3);
        print("tangent", tangent, 2 * 144);
        printf("in_range %d %d\n", in_range[0], in_range[1]);
    }
    return close(fd);
}
