/* A sensor that publishes over MQTT, with Mosquitto's client library in the place of a microcontroller's own.
 *
 *     mqtt HOST PORT TOPIC
 *
 * Little-endian int16 samples on standard input stand in for the ADC.
 */
#include <mosquitto.h>
#include <stdio.h>
#include <stdlib.h>

#include "telecs_config.h"

enum { QOS = 1, KEEP_ALIVE_S = 60, WAIT_MS = 1000 };

static struct mosquitto *client;
static bool is_acknowledged;

static void check(int result) {
    if (result == MOSQ_ERR_SUCCESS) return;
    fprintf(stderr, "mqtt: the broker: %s\n", mosquitto_strerror(result));
    exit(1);
}

static void note_acknowledgement(struct mosquitto *own, void *user, int message) {
    (void)own, (void)user, (void)message;
    is_acknowledged = true;
}

/* This waits for the broker, so the samples are pushed from the main loop, and not from an interrupt. */
static void publish(void *topic, const uint8_t *packet, size_t size) {
    is_acknowledged = false;
    check(mosquitto_publish(client, NULL, topic, (int)size, packet, QOS, TELECS_IS_HEADER(packet)));
    while (!is_acknowledged) check(mosquitto_loop(client, WAIT_MS, 1));
}

static uint32_t random_id(void) {
    uint32_t id;
    FILE *source = fopen("/dev/urandom", "rb");
    if (!source || fread(&id, sizeof id, 1, source) != 1) abort();
    fclose(source);
    return id;
}

int main(int count, char **arguments) {
    if (count != 4) {
        fputs("usage: mqtt HOST PORT TOPIC < little-endian int16\n", stderr);
        return 2;
    }
    check(mosquitto_lib_init());
    client = mosquitto_new(NULL, true, NULL);
    mosquitto_publish_callback_set(client, note_acknowledgement);
    check(mosquitto_connect(client, arguments[1], atoi(arguments[2]), KEEP_ALIVE_S));

    static telecs_encoder encoder;
    static uint8_t memory[TELECS_CONFIG_MEMORY];
    if (telecs_start(&encoder, &telecs_config, memory, sizeof memory, random_id(), publish, arguments[3]) < 0) return 1;
    for (int low, high; (low = getchar()) != EOF && (high = getchar()) != EOF;) {
        telecs_push(&encoder, (int16_t)(low | high << 8));
    }
    telecs_finish(&encoder);
    check(mosquitto_disconnect(client));
    return 0;
}
