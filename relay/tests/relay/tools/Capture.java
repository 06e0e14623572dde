// Runs Debezium's embedded engine once for each line of standard input, which names a port, and
// prints each change. An empty line stops the run. The arguments are further properties.

import io.debezium.engine.DebeziumEngine;
import io.debezium.engine.format.Json;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.io.StringReader;
import java.util.Properties;

public class Capture {
    public static void main(String[] arguments) throws Exception {
        var properties = new Properties();
        properties.load(new StringReader(String.join("\n", arguments)));
        var orders = new BufferedReader(new InputStreamReader(System.in));
        for (String port; (port = orders.readLine()) != null; ) {
            properties.setProperty("database.port", port);
            var engine = DebeziumEngine.create(Json.class)
                .using(properties)
                .using((DebeziumEngine.CompletionCallback) (success, message, error) ->
                    System.out.println(success ? "stopped" : "failed: " + message))
                .notifying(change -> System.out.println("change " + change.value()))
                .build();
            new Thread(engine).start();
            orders.readLine();
            engine.close();
        }
        System.exit(0);
    }
}
