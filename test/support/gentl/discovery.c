/* Aravis's own discovery always takes a second, and broadcasts on every interface. */
#include <arpa/inet.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "producer.h"

enum { MAX_INTERFACES = 16, ACK_SIZE = 256, QUIET_MS = 20 };

static Listing parse(const uint8_t *ack, uint32_t host_address) {
    const uint8_t *body = ack + 8, *mac = body + 10;
    Listing camera = {.host_address = host_address};
    snprintf(camera.id, sizeof camera.id, "%02x:%02x:%02x:%02x:%02x:%02x", mac[0], mac[1], mac[2],
             mac[3], mac[4], mac[5]);
    memcpy(&camera.address, body + 0x24, 4);
    memcpy(camera.vendor, body + 0x48, 32);
    memcpy(camera.model, body + 0x68, 32);
    memcpy(camera.version, body + 0x88, 32);
    memcpy(camera.serial, body + 0xD8, 16);
    memcpy(camera.user_id, body + 0xE8, 16);
    return camera;
}

size_t discover(Listing *cameras, uint64_t timeout_ms) {
    static const uint8_t request[] = {0x42, 0x01, 0x00, 0x02, 0x00, 0x00, 0x00, 0x01};
    const struct sockaddr_in everyone = {AF_INET, htons(3956), {INADDR_BROADCAST}, {0}};
    struct pollfd sockets[MAX_INTERFACES];
    uint32_t host_addresses[MAX_INTERFACES];
    size_t socket_count = 0, found = 0;
    struct ifaddrs *interfaces;
    if (getifaddrs(&interfaces)) return 0;
    for (struct ifaddrs *i = interfaces; i && socket_count < MAX_INTERFACES; i = i->ifa_next) {
        if (!i->ifa_addr || i->ifa_addr->sa_family != AF_INET) continue;
        /* Outside a network namespace of the tests' own, nothing may leave the machine. */
        if (!(i->ifa_flags & IFF_LOOPBACK) && !getenv("TM1405_ISOLATED")) continue;
        int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
        setsockopt(fd, SOL_SOCKET, SO_BROADCAST, &(int){1}, sizeof(int));
        uint32_t port = htonl(if_nametoindex(i->ifa_name)); /* Two ports may have one address. */
        setsockopt(fd, IPPROTO_IP, IP_UNICAST_IF, &port, sizeof port);
        if (bind(fd, i->ifa_addr, sizeof everyone)) {
            close(fd);
            continue;
        }
        for (int copy = 0; copy < 3; copy++) /* An answer may be lost. */
            sendto(fd, request, sizeof request, 0, (struct sockaddr *)&everyone, sizeof everyone);
        host_addresses[socket_count] = ((struct sockaddr_in *)i->ifa_addr)->sin_addr.s_addr;
        sockets[socket_count++] = (struct pollfd){fd, POLLIN, 0};
    }
    freeifaddrs(interfaces);

    /* A longer search listens for longer after the first answer too. */
    while (poll(sockets, socket_count, found ? QUIET_MS + timeout_ms / 4 : timeout_ms) > 0) {
        for (size_t i = 0; i < socket_count; i++) {
            uint8_t ack[ACK_SIZE];
            if (recv(sockets[i].fd, ack, sizeof ack, MSG_DONTWAIT) != ACK_SIZE) continue;
            Listing camera = parse(ack, host_addresses[i]);
            size_t known = 0;
            while (known < found && strcmp(cameras[known].id, camera.id)) known++;
            if (known == found && found < MAX_CAMERAS) cameras[found++] = camera;
        }
    }
    while (socket_count) close(sockets[--socket_count].fd);
    return found;
}
