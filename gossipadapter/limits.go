package gossipadapter

import "time"

const (
	// maxMessageLimit keeps a message and its envelope within protobuf's 2 GiB.
	maxMessageLimit = 1 << 30
	// envelopeBytes is room for the topic, author, sequence number and signature.
	envelopeBytes = 1 << 10

	// tunedQueueLength is Prysm's length for the outbound and validation queues.
	tunedQueueLength = 600
	// tunedSubscriptionLength keeps a brief stall of the client from costing messages.
	tunedSubscriptionLength = 1 << 14

	// recentBodies is how many received bodies are surely recognised as relays.
	recentBodies = 1 << 16

	// dialTimeout ends a dial that hears nothing, before its own back-off
	// decides how late a link resumes. It is the same as icp2p's.
	dialTimeout = 3 * time.Second
	// redialPause separates a failed connection or dial from the next dial.
	redialPause = 100 * time.Millisecond
	// simultaneousWindow is how far apart two connections can be opened if both
	// ends dialled at once.
	simultaneousWindow = dialTimeout + time.Second
	// firstDialWait is how long a starting node leaves a dial to the other end.
	firstDialWait = 2 * time.Second
	// deafChecks is for how many checks in a row, one each deafInterval, the
	// router may ignore a connected member before its connection is replaced.
	deafChecks   = 5
	deafInterval = time.Second

	// readyInterval is how often WaitReady asks the router.
	readyInterval = 20 * time.Millisecond
	// floodInterval is how often a flood catches up with its rate.
	floodInterval = 2 * time.Millisecond
)
