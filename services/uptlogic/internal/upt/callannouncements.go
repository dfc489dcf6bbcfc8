package upt

// For outgoing calls.
var (
	enterDestination = announce(200, "enter-destination", "Key the number to call, then hash.", "Composez le numéro à appeler, puis dièse.")
	enterNextCall    = announce(201, "enter-next-destination", "For another call, key the number, then hash. To stop, key star, then hash.", "Pour un autre appel, composez le numéro, puis dièse. Pour arrêter, tapez étoile, puis dièse.")
	callBarred       = announce(202, "call-barred", "You may not call that number.", "Vous ne pouvez pas appeler ce numéro.")
	noCredit         = announce(203, "no-credit", "You have too little credit for that call.", "Votre crédit est insuffisant pour cet appel.")
	creditUsedUp     = announce(204, "credit-used-up", "Your credit has run out.", "Votre crédit est épuisé.")
	chargedToUser    = announce(205, "charged-to-personal-number", "This call is charged to the personal number {1}.", "Cet appel est facturé au numéro personnel {1}.")
	costOfCall       = announce(206, "cost-of-call", "That call cost {1} units.", "Cet appel a coûté {1} unités.")
	calledBusy       = announce(207, "called-busy", "The number is busy.", "Le numéro est occupé.")
	calledSilent     = announce(208, "called-no-answer", "There is no answer.", "Votre interlocuteur ne répond pas.")
	calledAbsent     = announce(209, "called-unreachable", "The number cannot be reached now.", "Votre interlocuteur n'est pas joignable.")
	registrationOver = announce(210, "registration-used-up", "Your registration on this line has ended. Goodbye.", "Votre enregistrement sur cette ligne a pris fin. Au revoir.")
)

// For roaming. The first two may be about the caller's own number, or the one that is called.
var (
	homeUnreachable = announce(240, "home-unreachable", "The home network of that personal number cannot be reached. Please try later.", "Le réseau de rattachement de ce numéro personnel est injoignable. Veuillez réessayer plus tard.")
	noAgreement     = announce(241, "no-agreement", "That personal number is not served in this network.", "Ce numéro personnel n'est pas pris en charge dans ce réseau.")
	notAgreed       = announce(242, "not-agreed", "That cannot be done from this network.", "Cela n'est pas possible depuis ce réseau.")
)

// For incoming calls.
var (
	callingPersonal = announce(220, "calling-personal-number", "You are calling a personal number. Special charges may apply.", "Vous appelez un numéro personnel. Un tarif spécial peut s'appliquer.")
	pleaseHold      = announce(221, "please-hold", "Please hold while we find the person you are calling.", "Veuillez patienter, nous recherchons votre interlocuteur.")
	beingIdentified = announce(222, "identifying-called-user", "Please hold while the person you are calling is identified.", "Veuillez patienter pendant l'identification de votre interlocuteur.")
	enterAnswerPIN  = announce(223, "enter-answer-pin", "This is a call for the personal number {1}. To take it, key your PIN, then hash.", "Voici un appel pour le numéro personnel {1}. Pour le prendre, tapez votre code, puis dièse.")
	answerRefused   = announce(224, "answer-refused", "The call cannot be put through to you. Please hang up.", "L'appel ne peut pas vous être transmis. Veuillez raccrocher.")
	enterPickupPIN  = announce(225, "enter-pickup-pin", "Key your pickup PIN, then hash.", "Tapez votre code de prise d'appel, puis dièse.")
	nothingRinging  = announce(226, "no-call-to-pick-up", "No call is waiting for you.", "Aucun appel ne vous attend.")
	pickupFollows   = announce(227, "pickup-will-ring", "Please hang up. Your call will ring on this phone.", "Veuillez raccrocher. Votre appel va sonner sur ce poste.")
	pickupNotHere   = announce(228, "pickup-not-possible", "The call cannot be picked up from this phone.", "L'appel ne peut pas être pris depuis ce poste.")
)
