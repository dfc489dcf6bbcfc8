// Package logic is the kit for writing Chappe services in Go.
//
// A service is one function, which reads from top to bottom like the call:
//
//	func main() { logic.Service{Name: "freephone", Procedure: route}.Main() }
//
//	func route(c *logic.Call) { c.Connect("+44 20 7946 0001") }
//
// The platform's configuration attaches service keys to the name. Package
// [github.com/chappe/chappe/logic/logictest] tests the function against the simulated switch.
//
// # Rules
//
// Nothing of a call stays in the process. Where the function has to wait, it is
// abandoned, and the platform keeps a journal of what it has done. The next
// event runs it again, in any replica, with the journal supplying the earlier
// answers. So a process may die at any moment, and four rules follow:
//
//   - Given the same answers, the function must do the same. Take the time from
//     [Call.Now], and put anything else that can vary inside [Do].
//   - The part between two waits may run twice. Give each write an id, such as [Call.RequestID].
//   - Deferred calls run each time it is abandoned, and it must not recover panics.
//   - A new version takes over running calls only if it replays their journals.
//     What a finished [Do] did is no part of them.
//
// Calls run in parallel, so guard what they share.
//
// # What a procedure can do
//
//   - Learn of the call: [Call.Query], [Call.Now], [Call.Switch].
//   - Route it: [Call.Connect], [Call.Continue], [Call.Release], or give up with [Call.Fail].
//   - Talk to the caller: [Call.Play], [Call.Collect].
//   - Follow it: [Call.Arm], [Call.SetTimer], [Call.Wait], [Call.WaitFor], [Call.Sleep].
//   - Use data: [Call.AskSDF], or your own store inside [Do].
//   - Send any other operation of INAP: [Call.Send], [Call.Invoke].
//   - Work with other dialogues: [Call.Open], [Call.Post], [Call.Partner].
package logic
