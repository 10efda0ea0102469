import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** The limits of Confluent Cloud, and for topics that begin with "msk" those of Amazon MSK Serverless. */
public class ManagedTopicPolicy implements CreateTopicPolicy {
    public void validate(RequestMetadata request) {
        Map<String, String> config = request.configs();
        if (Long.parseLong(config.getOrDefault("max.message.bytes", "0")) > 8388608) {
            throw new PolicyViolationException("max.message.bytes must be at most 8388608");
        }
        if (Long.parseLong(config.getOrDefault("segment.bytes", "52428800")) < 52428800) {
            throw new PolicyViolationException("segment.bytes must be at least 52428800");
        }
        if (request.topic().startsWith("msk") && config.keySet().stream().anyMatch(key -> key.startsWith("segment."))) {
            throw new PolicyViolationException("segment settings cannot be changed");
        }
        if (request.topic().startsWith("forbidden")) {
            throw new PolicyViolationException("ask the platform team");
        }
    }

    public void configure(Map<String, ?> settings) {}

    public void close() {}
}
