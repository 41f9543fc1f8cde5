// What must happen at a signal even while the interpreter is stuck in a call, and so cannot run its own handler.
#pragma once

namespace transfer {

// Steps in front of the handler that the signal has now, until another is set. The first watched signal is passed on to
// it. A second one ends the process with status 128 plus the signal if `fatal`, and otherwise is passed on too.
void watch_signal(int number, bool fatal);

// Whether a watched signal has come since `forget_signals`.
bool signalled();
void forget_signals();

}  // namespace transfer
