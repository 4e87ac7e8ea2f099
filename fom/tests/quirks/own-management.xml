<objectModel DTDversion="1516.2">
  <objects>
    <objectClass name="HLAobjectRoot">
      <attribute name="HLAprivilegeToDeleteObject" dataType="NA" ownership="NoTransfer"/>
      <objectClass name="HLAmanager">
        <objectClass name="HLAfederate">
          <attribute name="HLAfederateHandle" dataType="HLAhandle" dimensions="Federate"/>
          <attribute name="HLAoldCount" dataType="HLAcount" dimensions="Federate"/>
        </objectClass>
      </objectClass>
    </objectClass>
  </objects>
  <dimensions><dimension name="Federate"/></dimensions>
</objectModel>
