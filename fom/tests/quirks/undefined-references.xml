<objectModel DTDversion="1516.2">
  <objects>
    <objectClass name="Boat">
      <attribute name="Name" dataType="HLAunicodeString" dimensions="Federate"/>
      <attribute name="Leaving" dataType="HLAresignAction"/>
      <attribute name="Cargo" dataType="HLAfixedArray"/>
      <attribute name="Rig" dataType="RigEnum8"/>
    </objectClass>
  </objects>
</objectModel>
