// Publishes a sensor's reports to Airside, with Apache's Kafka and Avro libraries. See docs/how-to/producer.md.
//
//     java -cp 'lib/*' Producer.java KAFKA TOPIC SITE SENSOR SCHEMA_FOLDER
//
// Each line of its input is one report: seconds since 1970, latitude, longitude and address, parted by commas.

import java.io.BufferedReader;
import java.io.ByteArrayOutputStream;
import java.io.File;
import java.io.IOException;
import java.io.InputStreamReader;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.Map;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicReference;
import org.apache.avro.Schema;
import org.apache.avro.generic.GenericData;
import org.apache.avro.generic.GenericRecordBuilder;
import org.apache.avro.message.BinaryMessageEncoder;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.apache.kafka.common.serialization.StringSerializer;

public class Producer {
    static final long HEARTBEAT_MS = 200;

    /** Avro's single-object encoding, with its header and fingerprint. */
    static byte[] encode(GenericData.Record record) throws IOException {
        var bytes = new ByteArrayOutputStream();
        new BinaryMessageEncoder<GenericData.Record>(GenericData.get(), record.getSchema()).encode(record, bytes);
        return bytes.toByteArray();
    }

    static GenericRecordBuilder arrivingNow(Schema schema, String site, String sensor) {
        long nowUs = ChronoUnit.MICROS.between(Instant.EPOCH, Instant.now());
        return new GenericRecordBuilder(schema)
            .set("site", site).set("sensor", sensor).set("time", nowUs).set("arrival_time", nowUs);
    }

    public static void main(String[] arguments) throws Exception {
        String topic = arguments[1], site = arguments[2], sensor = arguments[3];
        Schema report = new Schema.Parser().parse(new File(arguments[4], "report.avsc"));
        Schema status = new Schema.Parser().parse(new File(arguments[4], "sensor_status.avsc"));
        var heartbeat = new GenericData.EnumSymbol(status.getField("status").schema(), "heartbeat");
        var input = new BufferedReader(new InputStreamReader(System.in));
        var reader = Executors.newSingleThreadExecutor();
        var failure = new AtomicReference<Exception>();
        // Java's defaults are the right ones: it is idempotent, and partitions keys with murmur2.
        Map<String, Object> settings = Map.of("bootstrap.servers", arguments[0]);
        try (var producer = new KafkaProducer<>(settings, new StringSerializer(), new ByteArraySerializer())) {
            var nextLine = reader.submit(input::readLine);
            while (failure.get() == null) {
                GenericRecordBuilder record;
                try {
                    String line = nextLine.get(HEARTBEAT_MS, TimeUnit.MILLISECONDS);
                    if (line == null) break;
                    nextLine = reader.submit(input::readLine);
                    if (line.isBlank()) continue;
                    String[] cells = line.strip().split(",", -1);
                    record = arrivingNow(report, site, sensor)
                        .set("time", Math.round(Double.parseDouble(cells[0]) * 1e6))
                        .set("lat", Double.parseDouble(cells[1]))
                        .set("lon", Double.parseDouble(cells[2]))
                        .set("address", cells[3].isEmpty() ? null : cells[3]);
                } catch (TimeoutException quiet) {
                    record = arrivingNow(status, site, sensor).set("status", heartbeat);
                }
                producer.send(
                    new ProducerRecord<>(topic, site, encode(record.build())),
                    (written, error) -> failure.compareAndSet(null, error));
            }
        } catch (Exception error) {
            failure.set(error);
        }
        if (failure.get() != null) System.err.println("Not every record was published: " + failure.get());
        System.exit(failure.get() == null ? 0 : 1);
    }
}
